id: afdm_isac_cpp_insert
label: AFDM CPP Insert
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
  make: afdm_isac.cpp_insert(${waveform}, ${length_tag})

documentation: |-
  Puts the chirp-periodic prefix before each n samples, and oversamples. The output is at the waveform's sample rate.

  Length tag: the value of a tag with this key is scaled with the stream, as tagged stream blocks need. Leave it empty to change no value.

file_format: 1
