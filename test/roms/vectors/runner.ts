// A runner as docs/vectors.md describes it. It knows nothing of the hardware that it drives.
import { decode, hex, MACHINES, type Part, type Step, type Vector } from './vectors.js';

type Later<Value> = Value | Promise<Value>;

export interface Hardware {
  /** Reads the register `times` times. */
  read(address: number, bits: number, times: number): Later<number[]>;
  write(address: number, bits: number, values: number[]): unknown;
  pause(microseconds: number): unknown;
  /** Lets time pass for a wait that has lasted `polls` polls. False if it has lasted too long. */
  idle(polls: number): Later<boolean>;
  intrq(): Later<boolean>;
  readRam(address: number, length: number): Later<Uint8Array>;
  writeRam(address: number, bytes: Uint8Array): unknown;
  /** For hardware that has another DMA engine than the G1 bus's. */
  dma?(toRam: boolean, address: number, length: number): unknown;
  lid?(isOpen: boolean): unknown;
}

export class Mismatch extends Error {}

const PACKET_BLOCK_LIMIT = 'FFFE';

function compare(actual: Uint8Array, parts: Part[]) {
  const { value, mask } = decode(parts);
  if (actual.length !== value.length) throw new Mismatch(`${actual.length} bytes came, not ${value.length}`);
  const at = actual.findIndex((byte, index) => (byte & mask[index]) !== value[index]);
  if (at >= 0) throw new Mismatch(`byte ${at} is ${actual[at].toString(16)}, not ${value[at].toString(16)}`);
}

const writes = (...pairs: [string, string | undefined][]): Step[] =>
  pairs.filter(([, value]) => value).map(([write, value]) => ({ write, value }));

function commandSteps({ command, device, features, count = '', address = '' }: Step) {
  const half = (counted: string, bytes: string) =>
    writes(
      ['COUNT', counted],
      ['LBA_LOW', bytes.slice(4)],
      ['LBA_MID', bytes.slice(2, 4)],
      ['LBA_HIGH', bytes.slice(0, 2)],
    );
  return [
    ...writes(['DEVICE', device], ['FEATURES', features]),
    ...half(count.slice(0, -2), address.slice(0, -6)),
    ...half(count.slice(-2), address.slice(-6)),
    { write: 'COMMAND', value: command },
  ];
}

const NOT_BUSY = { wait: 'ALT_STATUS', mask: '80', equals: '00' };

export async function replay(vector: Vector, hardware: Hardware) {
  function access(name: string, bits?: number) {
    const register = MACHINES.registers[name];
    return [hex(register.address), bits ?? register.bits] as const;
  }
  const read = async (name: string, bits?: number) => (await hardware.read(...access(name, bits), 1))[0];
  const matches = (value: number, { mask = 'FFFFFFFF', equals }: Step) =>
    [equals].flat().some((expected) => (value & hex(mask)) >>> 0 === hex(expected));

  async function readData(length: number, bits = 16) {
    const values = await hardware.read(...access('DATA', bits), Math.ceil((length * 8) / bits));
    return new Uint8Array((bits === 8 ? Uint8Array : Uint16Array).from(values).buffer, 0, length);
  }

  // A step's kind is its first key.
  const KINDS: Record<string, (step: Step) => unknown> = {
    write: ({ write, bits, value }) => hardware.write(...access(write, bits), [hex(value)]),
    async read(step) {
      const value = await read(step.read, step.bits);
      if (!matches(value, step)) throw new Mismatch(`${step.read} is ${value.toString(16)}`);
    },
    async wait(step) {
      for (let polls = 0, value; !matches((value = await read(step.wait)), step); polls++) {
        if (!(await hardware.idle(polls))) throw new Mismatch(`${step.wait} stays ${value.toString(16)}`);
      }
    },
    pause: ({ pause }) => hardware.pause(pause),
    async intrq({ intrq }) {
      if ((await hardware.intrq()) !== intrq) throw new Mismatch(`INTRQ is ${intrq ? 'low' : 'high'}`);
    },
    readData: async (step) => compare(await readData(decode(step.readData).value.length, step.bits), step.readData),
    writeData({ writeData }) {
      const words = new Uint16Array(Uint8Array.from(decode(writeData).value).buffer);
      return hardware.write(...access('DATA'), [...words]);
    },
    ram: async ({ ram, equals }) => compare(await hardware.readRam(hex(ram), decode(equals).value.length), equals),
    setRam: ({ setRam, value }) => hardware.writeRam(hex(setRam), decode(value).value),
    lid: ({ lid }) => hardware.lid!(lid === 'open'),

    command: (step) => perform(...commandSteps(step)),
    status: ({ status, mask = '89', intrq }) =>
      perform(NOT_BUSY, ...(intrq === undefined ? [] : [{ intrq }]), { read: 'STATUS', mask, equals: status }),
    dma({ dma, at, bytes }) {
      if (hardware.dma) return hardware.dma(dma === 'toRam', hex(at), bytes);
      const setUp = writes(['GDAPRO', '8843407F'], ['GDSTAR', at], ['GDLEN', bytes.toString(16)]);
      return perform(...setUp, ...writes(['GDDIR', dma === 'toRam' ? '1' : '0'], ['GDEN', '1'], ['GDST', '1']));
    },
    packet: ({ packet, dma }) =>
      perform(
        ...writes(['FEATURES', dma ? '01' : '00'], ['LBA_MID', PACKET_BLOCK_LIMIT.slice(2)]),
        ...writes(['LBA_HIGH', PACKET_BLOCK_LIMIT.slice(0, 2)], ['COMMAND', 'A0']),
        { wait: 'ALT_STATUS', mask: '88', equals: '08' },
        { writeData: [packet] },
      ),
    async reply({ reply }) {
      let data = Buffer.alloc(0);
      while (data.length < decode(reply).value.length) {
        await perform({ status: '08', mask: '88', intrq: true });
        const length = (await read('LBA_MID')) | ((await read('LBA_HIGH')) << 8);
        if (length === 0) throw new Mismatch('a block is empty');
        data = Buffer.concat([data, await readData(length)]);
        await hardware.pause(1);
      }
      compare(data, reply);
    },
  };

  async function perform(...steps: Step[]) {
    for (const step of steps) {
      await KINDS[Object.keys(step)[0]](step);
      await hardware.pause(1);
    }
  }

  for (const [index, step] of vector.steps.entries()) {
    try {
      await perform(step);
    } catch (error) {
      if (error instanceof Mismatch) error.message += `, at step ${index}: ${JSON.stringify(step)}`;
      throw error;
    }
  }
}
