id: afdm_isac_live_view
label: QT GUI AFDM Live View
category: '[AFDM ISAC]'
flags: [python]

parameters:
- {id: waterfall_range, label: Waterfall at (m), dtype: raw, default: None, hide: part}
- {id: gui_hint, label: GUI hint, dtype: gui_hint, hide: part}

inputs:
- {id: detections, domain: message, optional: true}
- {id: image, domain: message, optional: true}
- {id: status, domain: message, optional: true}
- {id: impulse_responses, domain: message, optional: true}
- {id: spectrum, domain: message, optional: true}
outputs:
- {id: command, domain: message, optional: true}

asserts:
- ${ waterfall_range is None or waterfall_range >= 0 }

templates:
  imports: |-
    from gnuradio import afdm_isac
    from gnuradio.afdm_isac.gui.display import explain_missing_display; explain_missing_display()
  make: |-
    <% win = 'self._%s_win' % id %>\
    afdm_isac.live_view(${waterfall_range})
    ${win} = self.${id}.widget
    ${gui_hint() % win}

documentation: |-
  The radar's front panel: range and velocity, a plan view when there are angles, a micro-Doppler waterfall, the spectrum and level, the frame's quality, the faults, and controls. A slow display never slows the stream.

  image takes the sensing block's image: set its Window to Kaiser, or strong echoes draw crosses. detections takes the sensing block's detections, or the tracker's tracks. status takes any number of status ports. impulse_responses lets the waterfall resolve a walker's limbs. spectrum takes an AFDM RX Monitor.

  command: wire it to the radio for gains and frequency, to sensing for the threshold, the clutter mode and the window, to a recorder to start and stop it, and to AFDM Real Time to pause the stream. Only the controls that are wired are shown.

  Waterfall at: None follows the strongest target. Drag the dashed line to choose another range.

file_format: 1
