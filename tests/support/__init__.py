"""What the tests of the programs share: running them, making data, and reference answers."""
