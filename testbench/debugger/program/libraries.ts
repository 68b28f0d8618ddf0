/** The source folders of KOS and its ports, of the compiler's libraries, and of the ROMs' library. */
const LIBRARY_FOLDERS = [
  'kernel/(arch|debug|exports|fs|libc|mm|net|thread)',
  'include/(arch|dc|kos|sys)',
  'addons|kos-ports',
  'newlib|libgcc|libstdc\\+\\+-v3|sh-elf',
  'roms/sh4/(lib|kernel)',
];
const LIBRARY_SOURCE = new RegExp(`(^|/)(${LIBRARY_FOLDERS.join('|')})/`);

/** Whether a source file is the program's own. This only chooses which of several true places to show. */
export const isOwnSource = (file: string | undefined): boolean =>
  !!file && !LIBRARY_SOURCE.test(file.replaceAll('\\', '/'));
