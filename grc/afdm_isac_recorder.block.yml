id: afdm_isac_recorder
label: AFDM Recorder
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: stem, label: Stem, dtype: file_save}
- {id: overwrite, label: Overwrite, dtype: bool, default: 'False', hide: part}
- {id: antennas, label: Antennas (m), dtype: raw, default: None, hide: part}
- {id: recording, label: Recording, dtype: bool, default: 'True'}

inputs:
- {label: tx, domain: stream, dtype: complex}
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ len(antennas or [0]) }'}
- {id: command, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ len(stem) > 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.recorder(${waveform}, ${stem}, ${overwrite}, antennas=${antennas}, recording=${recording})
  callbacks:
  - set_recording(${recording})

documentation: |-
  Writes the sent and the received stream as the SigMF recordings STEM-tx and STEM-rx, with the waveform and the gaps. afdm-isac sense and the replay source read them.

  Antennas: their positions along a line, as the sensing block has them. Each gets an rx input, and all share STEM-rx.
  Recording: a check box, or a message on command that names recording, starts and stops it at the next frame. A pause is a gap in the same files.

file_format: 1
