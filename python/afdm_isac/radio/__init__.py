"""USRPs.

Before GNU Radio 3.10.7, gr-uhd and pyuhd cannot share a process. So nothing is imported here:
`transceiver` loads gr-uhd, and `probe` loads pyuhd.
"""
