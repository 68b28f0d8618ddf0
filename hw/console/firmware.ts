/** What a program finds in low RAM: the BIOS's vectors and dcload. Their routines run on the host. */
import { isRam, type Width } from '../sh4/address-map.js';
import { hex, Stop } from '../sh4/stop.js';
import { CONSOLE_ID, flashCall } from './bios/flash.js';
import { FONT_OFFSET } from './bios/font.js';
import { GdRomCalls } from './bios/gdrom.js';
import { type Arguments, FAILED, type Guest } from './bios/guest.js';
import type { Board } from './board/board.js';
import { wordAt, wordBytes } from './chips/words.js';
import { Dcload, DcloadCalls } from './dcload/dcload.js';
import type { HostFiles } from './dcload/host-files.js';

const Vector = { SYSTEM_INFO: 0x8c0000b0, FONT: 0x8c0000b4, FLASH: 0x8c0000b8, GDROM: 0x8c0000bc, SYSTEM: 0x8c0000e0 };
const SECOND_GDROM_VECTOR = 0x8c0000c0;
const CONSOLE_ID_AT = 0x8c000068;
const FONT_ADDRESS = 0xa0000000 + FONT_OFFSET;
const Icon = { COUNT: 10, BYTES: 704 };
const SystemInfo = { ICON: 2, ID: 3 };
const Font = { ADDRESS: 0, LOCK: 1 };
const CHECK_DISC = 2;

/**
 * Each vector leads to a stub: `mov.l door,r2; mov.l r2,@r2; jmp @r2; nop`. The store to its door, an address where
 * a console has nothing, runs the routine, which leaves in R2 where to go on.
 */
const Stub = { FIRST: 0x8c001000, BYTES: 16, CODE: [0x2222d201, 0x0009422b], FIRST_DOOR: 0xa0400000 };
/** `mov.l @r0,r0; jsr @r0; mov #15,r4`: how KOS before 2.2 calls dcload's exit, with no status in R5. */
const EXIT_WITHOUT_STATUS = [0x02, 0x60, 0x0b, 0x40, 0x0f, 0xe4];

/** Thrown when the program ends by itself. Some ways out carry no status. */
export class Exit extends Error {
  constructor(readonly status?: number) {
    super('the program has ended');
  }
}

export interface FirmwareOptions {
  dcload: boolean;
  hostFiles?: HostFiles;
  print(bytes: Uint8Array): void;
}

export class Firmware {
  state = { fontLocked: false };
  readonly gdrom: GdRomCalls;
  readonly dcload: DcloadCalls;
  private readonly guest: Guest;
  private readonly routines: [vector: number, run: (args: Arguments) => number][];

  constructor(
    private readonly board: Board,
    options: FirmwareOptions,
  ) {
    const guest = (this.guest = guestOf(board));
    this.gdrom = new GdRomCalls(board.bus, guest);
    this.dcload = new DcloadCalls(guest, {
      files: options.hostFiles,
      print: (bytes) => options.print(bytes),
      unixSeconds: () => board.clock.unixSeconds,
      exit: (status) => this.exit(status),
    });
    this.routines = [
      [Vector.SYSTEM_INFO, (args) => this.systemInfo(args)],
      [Vector.FONT, () => this.font(board.cpu.r[1])],
      [Vector.FLASH, (args) => flashCall(board.memories.state.flash, guest, args)],
      // Other values of R6 reach the calls that set the vector up, and there is nothing to set up.
      [Vector.GDROM, (args) => (args[2] === 0 ? this.gdromCall(args) : 0)],
      [SECOND_GDROM_VECTOR, (args) => this.gdromCall(args)],
      [Vector.SYSTEM, ([call]) => (call === CHECK_DISC ? 0 : this.exit())],
    ];
    if (options.dcload) {
      this.routines.push([Dcload.VECTOR, (args) => this.dcload.call(args)]);
      guest.write(Dcload.MAGIC_AT, wordBytes(Dcload.MAGIC));
    }
    guest.write(CONSOLE_ID_AT, CONSOLE_ID.bytes);
    this.routines.forEach(([vector], index) => {
      const stub = Stub.FIRST + index * Stub.BYTES;
      guest.write(vector, wordBytes(stub));
      guest.write(stub, wordBytes(...Stub.CODE, Stub.FIRST_DOOR + 4 * index));
    });
  }

  read(): undefined {
    return undefined;
  }

  write(address: number, _width: Width, value: number): boolean {
    const routine = value === address && this.routines[(address - Stub.FIRST_DOOR) / 4];
    if (!routine) return false;
    const { cpu } = this.board;
    const { r } = cpu;
    this.board.firmwareCalled(routine[0] === Vector.GDROM);
    r[2] = cpu.pr;
    try {
      r[0] = routine[1]([r[4] >>> 0, r[5] >>> 0, r[6] >>> 0, r[7] >>> 0]);
    } catch (error) {
      if (!(error instanceof Stop) || error.site) throw error;
      throw new Stop(error.reason, error.message, { pc: cpu.pr - 4, pr: cpu.pr }); // the call is to blame, not the stub
    }
    return true;
  }

  private exit(status?: number): never {
    const call = this.board.memories.read(this.board.cpu.pr - 6, 6);
    throw new Exit(call?.join() === EXIT_WITHOUT_STATUS.join() ? undefined : status);
  }

  private systemInfo([icon, buffer, , call]: Arguments): number {
    if (call === SystemInfo.ID) return CONSOLE_ID_AT;
    if (call !== SystemInfo.ICON) return 0;
    if (icon >= Icon.COUNT) return FAILED;
    this.guest.write(buffer, new Uint8Array(Icon.BYTES));
    return Icon.BYTES;
  }

  private font(call: number): number {
    if (call === Font.ADDRESS) return FONT_ADDRESS;
    if (call === Font.LOCK && this.state.fontLocked) return FAILED;
    this.state.fontLocked = call === Font.LOCK;
    return 0;
  }

  private gdromCall([first, second, , call]: Arguments): number {
    const result = this.gdrom.call(call, first, second);
    const callback = this.gdrom.takeCallback();
    if (callback) {
      this.board.cpu.r[2] = callback.routine;
      this.board.cpu.r[4] = callback.argument;
    }
    return result;
  }
}

function guestOf({ memories, cpu }: Board): Guest {
  const refuse = (address: number, length: number): never => {
    const range = `${length} bytes at ${hex(address)}`;
    throw new Stop('unmapped-access', `a BIOS or dcload call was given ${range}, which are not in RAM`);
  };
  const read = (address: number, length: number): Uint8Array =>
    memories.read(address, length) ?? refuse(address, length);
  return {
    read,
    read32: (address) => wordAt(read(address, 4), 0),
    write(address, bytes) {
      if (!memories.write(address, bytes)) refuse(address, bytes.length);
      // The CPU would have stored them, so they are not older than any DMA.
      if (!isRam(address)) return;
      for (let done = -(address & 3); done < bytes.length; done += 4) cpu.memory.cache.writeToRam(address + done, 4);
    },
  };
}
