/** The font in the boot ROM. It has the layout that programs index, and legible shapes for ASCII only. */

export const FONT_OFFSET = 0x100020;

const ROWS = 24;
const Narrow = { COLUMNS: 12, BYTES: 36, COUNT: 288 };
const Wide = { BYTES: 72, COUNT: 7078 };
/** From `!` on, without the small letters. Each is five rows of three dots, an octal digit to a row. */
const SHAPES = (
  '22202 55000 57575 36236 51245 25253 22000 12221 42224 52725 02720 00024 00700 00002 11244 ' +
  '75557 26227 71747 71317 55711 74717 74757 71122 75757 75717 02020 02024 12421 07070 42124 61202 25743 ' +
  '25755 65656 34443 65556 74647 74644 34553 55755 72227 11152 55655 44447 57755 65555 25552 65644 25573 ' +
  '65655 34216 72222 55557 55552 55775 55255 55222 71247 32223 44211 62226 25000 00007 42000 ' +
  '32623 22222 62326 03600'
).split(' ');
const BOX = '75557';
const [FIRST, SMALL_A, SMALL_Z, LAST] = [...'!az~'].map((character) => character.charCodeAt(0));
const CASE_DISTANCE = 32;
const LETTERS = 26;
const DOT_WIDTH = 3;
const BASELINE = 22;

function drawNarrow(glyph: Uint8Array, shape: string, dotHeight: number): void {
  const top = BASELINE - shape.length * dotHeight;
  for (let y = top; y < BASELINE; y++) {
    const dots = Number(shape[Math.floor((y - top) / dotHeight)]);
    for (let x = 0; x < 3 * DOT_WIDTH; x++) {
      const bit = y * Narrow.COLUMNS + x + 1;
      if (dots & (4 >> Math.floor(x / DOT_WIDTH))) glyph[bit >> 3] |= 0x80 >> (bit & 7);
    }
  }
}

export function drawFont(font: Uint8Array): void {
  for (let index = 1; index < Narrow.COUNT; index++) {
    const code = index - 1 + FIRST;
    const glyph = font.subarray(index * Narrow.BYTES);
    if (code >= SMALL_A && code <= SMALL_Z) drawNarrow(glyph, SHAPES[code - CASE_DISTANCE - FIRST], 3);
    else drawNarrow(glyph, code > LAST ? BOX : SHAPES[code - FIRST - (code > SMALL_Z ? LETTERS : 0)], 4);
  }
  const wideBox = Array.from({ length: ROWS }, (_, y) => (y % (ROWS - 1) ? [0x40, 0, 2] : [0x7f, 0xff, 0xfe])).flat();
  // The first wide glyph is the space, of either width.
  for (let index = 1; index < Wide.COUNT; index++) font.set(wideBox, Narrow.COUNT * Narrow.BYTES + index * Wide.BYTES);
}
