id: afdm_isac_random_symbol_source
label: AFDM Random Symbols
category: '[AFDM ISAC]'
flags: [python]

parameters:
- id: modulation
  label: Constellation
  dtype: string
  default: qpsk
  options: [qpsk, bpsk, 16qam, 64qam]
  option_labels: [QPSK, BPSK, 16-QAM, 64-QAM]
- {id: seed, label: Seed, dtype: int, default: '0', hide: part}

inputs:
- {id: command, domain: message, optional: true}
outputs:
- {domain: stream, dtype: complex}

asserts:
- ${ modulation in ('bpsk', 'qpsk', '16qam', '64qam') }
- ${ seed >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: afdm_isac.random_symbol_source(${modulation}, ${seed})
  callbacks:
  - set_modulation(${modulation})

documentation: |-
  Random cells of unit power for the AFDM Modulator, without end.

  Constellation: choose one, or type the id of a QT GUI Chooser of strings. A message on command changes it too.

file_format: 1
