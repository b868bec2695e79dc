"""What a classified scene is written as, and how masks are compared."""
