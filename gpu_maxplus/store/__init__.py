"""Results on disk, as Zarr. docs/format.md specifies them."""
