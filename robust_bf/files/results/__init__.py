"""Result files, and the designs in them or in anyone's files."""
