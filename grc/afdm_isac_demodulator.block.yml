id: afdm_isac_demodulator
label: AFDM Demodulator
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}

inputs:
- {domain: stream, dtype: complex}
outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.demodulator(${waveform})

documentation: |-
  The discrete affine Fourier transform. Each n samples become n constellation symbols. It does not equalise.

file_format: 1
