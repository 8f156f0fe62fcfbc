"""What is fitted beside the series: companions, and the harmonics of a period."""
