import { type Device, isOnChip, physical, type Width } from '../../sh4/address-map.js';
import type { OnChip } from '../../sh4/peripherals/on-chip.js';
import { hex, Stop } from '../../sh4/stop.js';
import type { Chip } from '../chips/chip.js';
import type { TileAccelerator } from '../chips/tile-accelerator.js';
import { wordAt, wordBytes } from '../chips/words.js';
import { type Memories, VideoRam } from './memories.js';

/** Area 4 takes only writes: parameters, YUV data, and two more ways into video RAM. */
const Area4 = { NUMBER: 4, YUV: 0x00800000, VIDEO: 0x01000000, SECOND: 0x02000000 };
/** The system registers that say whether each of those two ways is the 32-bit one. */
const BUS_WIDTH_REGISTERS = [0x84, 0x88];
/** The modem's and the expansion port's addresses. Nothing is plugged in, so they read 0. */
const EMPTY_SLOTS = [
  [0x00600000, 0x00600800],
  [0x01000000, 0x02000000],
  [0x14000000, 0x18000000],
];
/** DMA reaches the on-chip registers through area 7. */
const Area7 = { NUMBER: 7, TO_P4: 0xe0000000 };
const BURST_BYTES = 32;
const FLASH_BASE = 0x00200000;

export interface Decoded {
  memories: Memories;
  onChip: OnChip;
  chips: Chip[];
  system: Chip;
  tiles: TileAccelerator;
  /** Told of each write to a register, which may raise an interrupt or set a deadline. */
  onRegisterWrite(): void;
  /** Told why the register will not change by itself, if it will not. Returns what the CPU is to read. */
  onRegisterRead(address: number, value: number, whyStill: string | undefined): number;
  onDataWrite(): void;
  /** False if the read is a mistake. */
  allowsRomRead(address: number): boolean;
}

const isTileInput = (at: number): boolean => at >>> 26 === Area4.NUMBER && !(at & Area4.VIDEO);
const isEmptySlot = (at: number): boolean => EMPTY_SLOTS.some(([start, end]) => at >= start && at < end);

/** Routes an access to whatever lies at its address, other than main RAM and the G1 bus. */
export class AddressDecoder implements Device {
  constructor(private readonly to: Decoded) {}

  read(address: number, width: Width): number | undefined {
    const { to } = this;
    if (isOnChip(address)) {
      const value = to.onChip.read(address, width);
      return value === undefined ? undefined : to.onRegisterRead(address, value, to.onChip.whyStill(address));
    }
    const bytes = to.memories.read(address, width);
    if (bytes) return !to.memories.isRom(address) || to.allowsRomRead(address) ? wordAt(bytes, 0) : undefined;
    const at = physical(address);
    const chip = this.chipAt(at);
    if (!chip)
      return isEmptySlot(at) ? to.onRegisterRead(address, 0, 'there is no modem or network adapter') : undefined;
    const offset = (at - chip.base) & ~3;
    return to.onRegisterRead(address, chip.read(offset) >>> (8 * (at & 3)), chip.whyStill(offset));
  }

  write(address: number, width: Width, value: number): boolean {
    const { to } = this;
    if (isOnChip(address)) {
      to.onRegisterWrite();
      return to.onChip.write(address, width, value);
    }
    const at = physical(address);
    const chip = this.chipAt(at);
    if (!chip) return this.writeData(at, wordBytes(value).subarray(0, width)) || isEmptySlot(at);
    const [offset, shift] = [(at - chip.base) & ~3, 8 * (at & 3)];
    const kept = width === 4 ? 0 : chip.get(offset) & ~(((1 << (8 * width)) - 1) << shift);
    to.onRegisterWrite();
    chip.write(offset, (kept | (value << shift)) >>> 0);
    return true;
  }

  writeBurst(at: number, words: Int32Array): boolean {
    if (!isTileInput(at)) return this.writeData(at, new Uint8Array(words.buffer, words.byteOffset, BURST_BYTES));
    this.feedTiles(at, words[0]);
    return true;
  }

  /** A read by DMA. */
  load(address: number, length: number): Uint8Array {
    const bytes = this.to.memories.read(physical(address), length);
    if (bytes) return bytes;
    return new Uint8Array(length).map((_, index) => {
      const word = this.read(seenByCpu((address + index) & ~3), 4) ?? refuseDma('reads', address, length);
      return word >>> (8 * ((address + index) & 3));
    });
  }

  /** A write by DMA. */
  store(address: number, bytes: Uint8Array): void {
    if (this.writeData(physical(address), bytes)) return;
    const width = Math.min(4, bytes.length) as Width;
    for (let done = 0; done < bytes.length; done += width) {
      if (!this.write(seenByCpu(address + done), width, wordAt(bytes, done)))
        refuseDma('writes', address, bytes.length);
    }
  }

  /** For the message of an access that nothing answered. */
  explain(address: number): string {
    if (!this.to.memories.isRom(address)) return 'a console has nothing there, or it is not emulated';
    if (physical(address) >= FLASH_BASE) return 'that is the flash, which only the BIOS writes';
    return address === physical(address) ? 'is it a null pointer?' : 'that is the boot ROM';
  }

  /** Writes to a memory or to the tile accelerator. False if neither is there. */
  private writeData(at: number, bytes: Uint8Array): boolean {
    const { memories, system } = this.to;
    if (isTileInput(at)) {
      for (let done = -at & (BURST_BYTES - 1); done < bytes.length; done += BURST_BYTES) {
        this.feedTiles(at, wordAt(bytes, done));
      }
      return true;
    }
    if (at >>> 26 !== Area4.NUMBER) return memories.write(at, bytes);
    const isNarrow = system.get(BUS_WIDTH_REGISTERS[at & Area4.SECOND && 1]) & 1;
    return memories.write((isNarrow ? VideoRam.NARROW : VideoRam.WIDE) + (at % VideoRam.BYTES), bytes);
  }

  private feedTiles(at: number, firstWord: number): void {
    this.to.onDataWrite();
    if (at & Area4.YUV) this.to.tiles.takeYuv();
    else this.to.tiles.takeParameter(firstWord);
  }

  private chipAt(at: number): Chip | undefined {
    for (const chip of this.to.chips) if (at >= chip.base && at < chip.base + chip.bytes) return chip;
    return undefined;
  }
}

function seenByCpu(address: number): number {
  return physical(address) >>> 26 === Area7.NUMBER ? (address | Area7.TO_P4) >>> 0 : physical(address);
}

function refuseDma(verb: string, address: number, length: number): never {
  throw new Stop('unmapped-access', `a DMA ${verb} ${length} bytes at ${hex(address)}, which are not all mapped`);
}
