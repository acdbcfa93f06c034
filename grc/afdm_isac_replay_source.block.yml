id: afdm_isac_replay_source
label: AFDM Replay Source
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: tx_path, label: TX file, dtype: file_open}
- {id: rx_path, label: RX file, dtype: file_open}
- {id: offset, label: Offset, dtype: raw, default: '0', hide: part}

outputs:
- {label: tx, domain: stream, dtype: complex}
- {label: rx, domain: stream, dtype: complex}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ offset == 'auto' or isinstance(offset, int) }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.replay_source(${waveform}, ${tx_path}, ${rx_path}, ${offset})

documentation: |-
  Plays a TX and an RX recording as aligned frames for the sensing block. It reads every format that afdm-isac sense does. The recording's own sample rate and carrier are passed on in the frame tags.

  Offset: the RX sample that goes with TX's first, or "auto".

file_format: 1
