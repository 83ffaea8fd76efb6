"""Result folders, tables, plots and exports."""
