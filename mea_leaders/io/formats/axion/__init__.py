"""Axion Biosystems' spike files, spike lists and plate logs."""
