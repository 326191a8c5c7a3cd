"""Everything that one photo shows: its place on the face, its lines, their widths."""
