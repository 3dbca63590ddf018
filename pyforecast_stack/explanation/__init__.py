"""Why a forecast is what it is: its components, the effects of its inputs, and odd values."""
