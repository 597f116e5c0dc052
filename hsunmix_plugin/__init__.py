"""The Processing provider and the dock. QGIS and Qt live here; mathematics does not."""
