"""What only the stored fits of earlier releases need. It is frozen, and held to their files."""
