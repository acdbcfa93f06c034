id: afdm_isac_replay_source
label: AFDM Replay Source
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: tx_path, label: TX file, dtype: file_open}
- {id: rx_path, label: RX file, dtype: file_open}
- {id: channels, label: RX outputs, dtype: int, default: '1', hide: part}
- {id: offset, label: Offset, dtype: raw, default: '0', hide: part}
- {id: repeat, label: Repeat TX, dtype: enum, default: None, options: [None, 'True', 'False'],
   option_labels: [If it is one frame, 'Yes', 'No'], hide: part}
- {id: tx_format, label: TX format, dtype: string, default: '', hide: part, category: Files}
- {id: tx_channel, label: TX channel, dtype: int, default: '0', hide: part, category: Files}
- {id: tx_channels, label: TX channels if raw, dtype: int, default: '1', hide: part, category: Files}
- {id: rx_format, label: RX format, dtype: string, default: '', hide: part, category: Files}
- {id: rx_channel, label: RX channel, dtype: int, default: '0', hide: part, category: Files}
- {id: rx_channels, label: RX channels if raw, dtype: int, default: '1', hide: part, category: Files}

outputs:
- {label: tx, domain: stream, dtype: complex}
- {label: rx, domain: stream, dtype: complex, multiplicity: '${ channels }'}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ offset == 'auto' or isinstance(offset, int) }
- ${ 1 <= channels <= 8 }

templates:
  imports: from gnuradio import afdm_isac
  make: |-
    afdm_isac.replay_source(${waveform}, ${tx_path}, ${rx_path}, ${offset}, ${repeat},
        ${tx_format}, ${rx_format}, ${tx_channel}, ${rx_channel}, ${tx_channels}, ${rx_channels},
        ${channels})

documentation: |-
  Plays a TX and an RX recording as aligned frames for the sensing block. It reads every format that afdm-isac sense does. The recording's own sample rate and carrier are passed on in the frame tags.

  RX outputs: how many channels of an antenna array are played, from RX channel on.
  Offset: the RX sample that goes with TX's first, or "auto".
  Repeat TX: takes TX, of any length, as sent in a loop.
  Format: a raw file's type, such as fc32, sc16 or cu8. If empty, its ending or its values decide.
  Channel: the one to read, from 0. A raw file also needs its count of interleaved channels.

file_format: 1
