"""Result files and folders. No write leaves half a file, and no run replaces another's results."""
