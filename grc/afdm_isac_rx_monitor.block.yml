id: afdm_isac_rx_monitor
label: AFDM RX Monitor
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: channels, label: RX channels, dtype: int, default: '1', hide: part}

inputs:
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ channels }'}
outputs:
- {id: spectrum, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ 1 <= channels <= 8 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.rx_monitor(${waveform}, ${channels})

documentation: |-
  Measures the level, the peak and the spectrum of the received stream for the live view, on 20 snapshots a second.

  spectrum: a PDU with 512 levels in dBFS for each channel. Its metadata has level_db, peak_db, is_clipped and sample_rate.

file_format: 1
