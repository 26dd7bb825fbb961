"""What users choose. Each setting is declared once, here."""
