"""Pictures and windows. Qt and Matplotlib load only with the module that needs them."""
