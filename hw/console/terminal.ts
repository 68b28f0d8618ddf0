import type { RunElfOptions } from './options.js';

/** KOS's last words. They are all there is when it leaves for the BIOS's menu, reboots, or has no dcload to tell. */
const ANNOUNCEMENT = /arch: (?:exit return code (-?\d+)|aborting the system)\r?\n/;
const KEPT_BYTES = 64;

/** Where the program's output goes. */
export class Terminal {
  state = { latest: '', announcedStatus: undefined as number | undefined };

  constructor(private readonly listeners: Pick<RunElfOptions, 'onOutput' | 'onSerial'>) {}

  print(bytes: Uint8Array): void {
    const { state } = this;
    const { onOutput, onSerial } = this.listeners;
    const text = state.latest + String.fromCharCode(...bytes.subarray(-KEPT_BYTES));
    const announcement = ANNOUNCEMENT.exec(text);
    if (announcement) state.announcedStatus = Number(announcement[1] ?? 1);
    state.latest = announcement ? '' : text.slice(-KEPT_BYTES);
    onOutput?.(bytes);
    if (onSerial) for (const byte of bytes) onSerial(byte);
  }
}
