"""From the waves of each lead to the tables that a user gets."""
