id: afdm_isac_cpp_remove
label: AFDM CPP Remove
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
  make: afdm_isac.cpp_remove(${waveform})

documentation: |-
  Drops the oversampling and each symbol's chirp-periodic prefix. The stream must start with a prefix's first sample.

file_format: 1
