id: afdm_isac_recorder
label: AFDM Recorder
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: stem, label: Stem, dtype: file_save}
- {id: overwrite, label: Overwrite, dtype: bool, default: 'False', hide: part}

inputs:
- {label: tx, domain: stream, dtype: complex}
- {label: rx, domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ len(stem) > 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.recorder(${waveform}, ${stem}, ${overwrite})

documentation: |-
  Writes the sent and the received stream as the SigMF recordings STEM-tx and STEM-rx, with the waveform and the gaps. afdm-isac sense and the replay source read them.

file_format: 1
