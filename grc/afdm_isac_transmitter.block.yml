id: afdm_isac_transmitter
label: AFDM Transmitter
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam, 64qam]
  option_labels: [BPSK, QPSK, 16-QAM, 64-QAM]
- id: code
  label: Code rate
  dtype: string
  default: 1/2
  options: [1/2, 2/3, 3/4, none]
  option_labels: [1/2, 2/3, 3/4, No code]
- id: pilot
  label: Pilot
  dtype: enum
  default: superimposed
  options: [superimposed, single, embedded]
  option_labels: [Superimposed, Single (format 1), Between guards (format 1)]
  hide: part
- {id: max_delay, label: Guarded delay (s), dtype: raw, default: None, hide: "${ 'part' if pilot == 'embedded' else 'all' }"}
- {id: queue, label: Queue (packets), dtype: int, default: '1024', hide: part}
- {id: frames, label: Frames, dtype: int, default: '0', hide: "${ 'none' if frames else 'part' }"}
- {id: ends_with_input, label: End with the input, dtype: bool, default: 'True', hide: part}
- {id: buffer_size, label: Buffer (samples), dtype: raw, default: None, hide: part}
- {id: length_tag, label: Length tag, dtype: string, hide: part}

inputs:
- {id: packets, domain: message, optional: true}
- {id: command, domain: message, optional: true}
outputs:
- {domain: stream, dtype: complex}
- {id: status, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ waveform.n >= 32 }
- ${ modulation in ('bpsk', 'qpsk', '16qam', '64qam') }
- ${ code in ('1/2', '2/3', '3/4', 'none') }
- ${ queue >= 1 and frames >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: >-
    afdm_isac.transmitter(${waveform}, modulation=${modulation}, code=${code}, pilot='${pilot}',
    max_delay=${max_delay}, queue=${queue}, frames=${frames}, ends_with_input=${ends_with_input},
    buffer_size=${buffer_size}, length_tag=${length_tag})
  callbacks:
  - set_modulation(${modulation})
  - set_code(${code})

documentation: |-
  Sends PDUs of 1 to 65,535 bytes in an unbroken stream of frames of unit power. With nothing to send, the frames hold random filler, so that sensing never pauses.

  Modulation and Code rate: choose one, or type the id of a QT GUI Chooser of strings. They change from the next frame on, also by a message on command, and the receiver follows.
  Pilot: Superimposed is frame format 2, with an LDPC code, and holds in fast fading. The other two are the paper's frames.
  Guarded delay: the receiver needs the same. None guards the whole prefix.
  Frames: how many to send; 0 has no end.
  End with the input: stop once the block that gives the packets has ended and all are sent.
  Buffer: None is half a slot. More rides out a busy host, and delays each packet by as much.
  Length tag: the key of a tag with the frame's length, for tagged stream blocks. Each frame also begins with the tag afdm_tx_frame.

  status: a PDU for each packet that is refused, with the reason as text and the counts as metadata.

file_format: 1
