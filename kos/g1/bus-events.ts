import type { BusEvent } from '../../hw/index.js';
import { hex, Status } from '../../hw/protocol/registers.js';
import type { Recorder } from '../edge/recorder.js';

const DISC_DRIVE = 0;

/** Puts a bus event into the trace. Violations get there through the violation log. `origin` names a command's sender. */
export function recordBusEvent(recorder: Pick<Recorder, 'record'>, event: BusEvent, origin = ''): void {
  const { time } = event;
  switch (event.type) {
    case 'command':
      return recorder.record(
        event.device === DISC_DRIVE ? 'discCommand' : 'command',
        (event.count ? `${event.name} ${event.count} at ${event.lba}` : event.name) + origin,
        time,
      );
    case 'commandEnd':
      return recorder.record(
        event.device === DISC_DRIVE ? 'discCommandEnd' : 'commandEnd',
        event.status & Status.ERR ? `error ${hex(event.error)}` : '',
        time,
      );
    case 'dmaStart':
      return recorder.record('dma', `${event.direction} ${event.length} bytes at ${hex(event.address)}`, time);
    case 'dmaEnd':
      return recorder.record('dmaEnd', event.outcome === 'done' ? '' : event.outcome, time);
    case 'interrupt':
      return event.asserted ? recorder.record('interrupt', event.source, time) : undefined;
    case 'reset':
      return recorder.record('interrupt', 'reset', time);
    default:
  }
}
