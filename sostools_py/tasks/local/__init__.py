"""Local numerical search. It proposes points; it never proves anything."""
