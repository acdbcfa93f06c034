id: afdm_isac_modulator
label: AFDM Modulator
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
  make: afdm_isac.modulator(${waveform})

documentation: |-
  The inverse discrete affine Fourier transform. Each n constellation symbols become n samples of the same power.

file_format: 1
