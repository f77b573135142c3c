"""The four stages on a whole z-stack: blobs, surfaces, solids and labels."""
