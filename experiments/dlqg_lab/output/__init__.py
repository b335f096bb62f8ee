"""Result folders, the writing of files, and which code wrote them."""
