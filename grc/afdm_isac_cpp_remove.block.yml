id: afdm_isac_cpp_remove
label: AFDM CPP Remove
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: length_tag, label: Length tag, dtype: string, default: packet_len, hide: part}

inputs:
- {domain: stream, dtype: complex}
outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.cpp_remove(${waveform}, ${length_tag})

documentation: |-
  Drops the oversampling and each symbol's chirp-periodic prefix. The stream must start with a prefix's first sample.

  Length tag: the value of a tag with this key is scaled with the stream, as tagged stream blocks need. Leave it empty to change no value.

file_format: 1
