"""Daytime polar cloud detection from MISR's view angles (Shi, Yu, Clothiaux and Braverman, 2008)."""
