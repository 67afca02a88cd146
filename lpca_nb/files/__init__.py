"""File formats, and the layouts of the tables in them."""

# Programs and pickles of the first release look for these two here.
from .reader import read_binary as read_binary
from .results import FileDataset as FileDataset
