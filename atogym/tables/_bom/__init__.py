"""Bills of materials, in the shapes that systems export."""
