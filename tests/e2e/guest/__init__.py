"""rwgate as installed from its package, under systemd, on the PCI NICs of a QEMU guest."""
