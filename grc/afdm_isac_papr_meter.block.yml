id: afdm_isac_papr_meter
label: AFDM PAPR Meter
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: interpolation, label: Interpolation, dtype: int, default: '4', hide: part}

inputs:
- {domain: stream, dtype: complex}
- {id: command, domain: message, optional: true}
outputs:
- {domain: stream, dtype: float}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ 1 <= interpolation <= 64 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.papr_meter(${waveform}, ${interpolation})
  callbacks:
  - set_interpolation(${interpolation})

documentation: |-
  Gives one value for each symbol: its peak power over its mean, in dB. Connect a QT GUI Histogram Sink to see the distribution. The stream must begin with a symbol.

  Interpolation: finds the peaks between the samples.

file_format: 1
