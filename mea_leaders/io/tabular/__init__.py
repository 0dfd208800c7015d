"""Tables of spikes as people save them, in text files and workbooks."""
