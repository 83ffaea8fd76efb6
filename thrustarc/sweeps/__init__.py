"""Parameter studies: many cases of one problem, solved in other processes and kept on disk."""
