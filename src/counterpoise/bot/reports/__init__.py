"""Result files, HTML reports and terminal tables."""
