// Whole programs on the whole console give the same run with the translator as without it.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Dreamcast } from '../../../hw/console/dreamcast.js';
import { memoryMedia } from '../../../hw/index.js';
import { needs, shell } from '../../support/judges.js';
import { kosElf, sharedSamples } from '../../support/samples.js';
import { scratchFolder } from '../../support/scratch.js';
import { rom } from './build.js';

const digest = (bytes: Uint8Array) => createHash('sha1').update(bytes).digest('hex');

function compare(elf: Uint8Array, disk: Uint8Array, timeLimit: number) {
  const [interpreted, translated] = [false, true].map((translate) => {
    const copy = new Uint8Array(disk);
    const media = memoryMedia(copy);
    const trace = createHash('sha1');
    const note = (event: unknown) => void trace.update(JSON.stringify(event));
    const dreamcast = new Dreamcast(elf, { media, translate, timeLimit, onEvent: note, onSerial: note });
    const { cpu } = dreamcast;
    dreamcast.onReturnFromException = () => note([dreamcast.now, cpu.pc, cpu.intevt]);
    dreamcast.run();
    const state = {
      ...dreamcast.finish(),
      registers: cpu.snapshot(),
      ram: digest(dreamcast.ram),
      disk: digest(copy),
      trace: trace.digest('hex'),
    };
    return { state, share: cpu.translated / cpu.executed };
  });
  expect(translated.state).toEqual(interpreted.state);
  expect(translated.share).toBeGreaterThan(0);
}

test.for(['dma', 'benchmark'])('the ROM %s', (name) => compare(rom(name), new Uint8Array(4 << 20), 20e6));

const kosNames = process.env.KOS_ELFS
  ? readdirSync(process.env.KOS_ELFS).filter((file) => file.endsWith('.elf'))
  : ['hello.elf'];

test.for(kosNames)('the KOS program %s', (file, context) => {
  const elf = readFileSync(kosElf(context, file.replace(/\.elf$/, '')));
  needs(context, 'sfdisk', 'mkfs.fat', 'mcopy', 'mke2fs', 'genisoimage');
  const folder = scratchFolder();
  shell(`sh '${sharedSamples(context, 'kos-programs')}/mkdisks.sh' .`, folder);
  compare(elf, readFileSync(join(folder, file.startsWith('ext2') ? 'ext2.img' : 'fat.img')), 2e9);
});
