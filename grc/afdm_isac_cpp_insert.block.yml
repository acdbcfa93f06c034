id: afdm_isac_cpp_insert
label: AFDM CPP Insert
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
  make: afdm_isac.cpp_insert(${waveform})

documentation: |-
  Puts the chirp-periodic prefix before each n samples, and oversamples. The output is at the waveform's sample rate.

file_format: 1
