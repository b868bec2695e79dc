"""What the instruments share: file formats, staging, geometry and maps of the ground."""
