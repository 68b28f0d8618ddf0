import { deferInterrupts } from '../terminal/interrupts.js';
import { printNews } from '../terminal/output.js';
import { suggestForce } from '../files/overwrite.js';

interface DemoRom {
  demo(say: (line: string) => void, image?: string, force?: boolean): Promise<void>;
}

export default async function demo(image: string | undefined, { force }: { force?: boolean }): Promise<void> {
  // The demo is a program for the machine like any other, and no part of the command.
  const rom = (await import(new URL('../../roms/demo.js', import.meta.url).href)) as DemoRom;
  if (image === undefined) return rom.demo(printNews);
  await deferInterrupts(() => rom.demo(printNews, image, force).catch(suggestForce(image)));
}
