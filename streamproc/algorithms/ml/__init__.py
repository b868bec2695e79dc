"""Surface and cloud types by maximum likelihood (Li, Menzel, Yang, Frey and Ackerman, 2003)."""
