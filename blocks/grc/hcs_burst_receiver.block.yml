id: hcs_burst_receiver
label: HCS Burst Receiver
category: '[HCS]'
flags: [python]

parameters:
- {id: link, label: Link, dtype: raw, default: link, hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: out, optional: true}
- {domain: message, id: symbols, optional: true}

asserts:
- ${ link.guard_samples >= 16 }

templates:
  imports: import hcs_blocks
  make: hcs_blocks.BurstReceiver(${link}.schedule, ${link}.burst_format)

documentation: |-
  Synchronises on each window from an HCS Slot Descheduler, decodes it, and delivers the packets whose CRC holds.

  Link: the ID of an HCS Link.

  The out port gives PDUs, with node, frame, slot, snr_db and cfo in the metadata. The symbols port feeds a QT GUI Constellation Sink of type Complex Message. A Function Probe can call "delivered".

file_format: 1
