"""What is done to cells before they become a table: `join=`, `where=` and `ignore=`."""
