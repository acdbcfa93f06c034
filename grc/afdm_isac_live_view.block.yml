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

asserts:
- ${ waterfall_range is None or waterfall_range >= 0 }

templates:
  imports: from gnuradio import afdm_isac
  make: |-
    <% win = 'self._%s_win' % id %>\
    afdm_isac.live_view(${waterfall_range})
    ${win} = self.${id}.widget
    ${gui_hint() % win}

documentation: |-
  The range-velocity image with detections and tracks, a table of targets, a micro-Doppler waterfall, and the fault counters. A slow display never slows the stream.

  detections takes the sensing block's detections, or the tracker's tracks. status takes any number of status ports.

  Waterfall at: None follows the strongest target. Drag the dashed line to choose another range.

file_format: 1
