id: afdm_isac_receiver
label: AFDM Receiver
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waveform, label: Waveform, dtype: raw, default: waveform}
- {id: max_doppler, label: Max Doppler (Hz), dtype: raw, default: None, hide: "${ 'part' if max_doppler is None else 'none' }"}
- id: pilot
  label: Pilot
  dtype: enum
  default: single
  options: [single, embedded]
  option_labels: [Single, Between guards]
  hide: part
- {id: max_delay, label: Guarded delay (s), dtype: raw, default: None, hide: "${ 'part' if pilot == 'embedded' else 'all' }"}

inputs:
- {domain: stream, dtype: complex}
outputs:
- {id: packets, domain: message, optional: true}
- {id: reports, domain: message, optional: true}

asserts:
- ${ hasattr(waveform, 'n_cpp') }
- ${ waveform.n >= 32 }
- ${ max_doppler is None or 0 <= max_doppler <= waveform.bandwidth / 2 }

templates:
  imports: from gnuradio import afdm_isac
  make: >-
    afdm_isac.receiver(${waveform}, max_doppler=${max_doppler}, pilot='${pilot}',
    max_delay=${max_delay})

documentation: |-
  Finds the AFDM Transmitter's frames at any level, start and carrier offset up to four subcarriers. It reads the modulation and the code from their headers.

  Max Doppler: of a path, about the carrier offset. None is two subcarriers.
  Pilot and Guarded delay: the transmitter's.

  packets: a PDU for each packet whose CRC holds.
  reports: a PDU for each frame. Its metadata has SNR, EVM and carrier offset, and its vector has equalised cells for a QT GUI Constellation Sink of the type Complex Message.

file_format: 1
