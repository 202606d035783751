"""Orbit dynamics from the Earth to the Moon, and receiver clocks."""
