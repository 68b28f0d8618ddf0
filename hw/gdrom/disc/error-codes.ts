/** The checksum and the Reed-Solomon parity of a data sector (ECMA-130), for images that do not store them. */
const EDC_POLYNOMIAL = 0xd8018001;
const FIELD_POLYNOMIAL = 0x11d;
const HEADER_AT = 12;
/** Each code: its vectors, their length, the steps to the next vector and along one, and where the parity goes. */
const CODES = [
  { vectors: 86, length: 24, across: 2, along: 86, at: 2076 },
  { vectors: 52, length: 43, across: 86, along: 88, at: 2248 },
];

const timesTwo = (value: number): number => (value << 1) ^ (value & 0x80 ? FIELD_POLYNOMIAL : 0);
let tables: { edc: Int32Array; dividedByThree: Uint8Array } | undefined;

function makeTables(): NonNullable<typeof tables> {
  const edc = Int32Array.from({ length: 256 }, (_, remainder) => {
    for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? EDC_POLYNOMIAL : 0);
    return remainder;
  });
  const dividedByThree = new Uint8Array(256);
  for (let value = 0; value < 256; value++) dividedByThree[value ^ timesTwo(value)] = value;
  return { edc, dividedByThree };
}

/** Puts the checksum of the bytes from `start` to `end` after them, and then the parity of the whole sector. */
export function addErrorCodes(sector: Uint8Array, start: number, end: number): void {
  const { edc, dividedByThree } = (tables ??= makeTables());
  let sum = 0;
  for (let at = start; at < end; at++) sum = (sum >>> 8) ^ edc[(sum ^ sector[at]) & 0xff];
  sector.set([sum, sum >> 8, sum >> 16, sum >> 24], end);
  for (const { vectors, length, across, along, at } of CODES) {
    for (let vector = 0; vector < vectors; vector++) {
      const first = (vector >> 1) * across + (vector & 1);
      let [plain, weighted] = [0, 0];
      for (let index = 0; index < length; index++) {
        const byte = sector[HEADER_AT + ((first + index * along) % (vectors * length))];
        plain ^= byte;
        weighted = timesTwo(weighted ^ byte);
      }
      sector[at + vector] = dividedByThree[timesTwo(weighted) ^ plain];
      sector[at + vectors + vector] = sector[at + vector] ^ plain;
    }
  }
}
