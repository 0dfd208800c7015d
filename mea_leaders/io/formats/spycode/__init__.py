"""SpyCode's peak trains, as text and as MATLAB files."""
