/** In UTF-16 units. Three bytes for each, and a name more, still fit the shortest PATH_MAX, macOS's 1024 bytes. */
const STRIDE = 240;

/**
 * Runs `use` on a host path of any length, since a tree in an image may reach past the host's limit once it lies
 * in a folder. The working directory moves down for the moment, so `use` must be synchronous.
 */
export function atHostPath<Result>(path: string, use: (near: string) => Result): Result {
  try {
    return use(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENAMETOOLONG') throw error;
  }
  const home = process.cwd();
  try {
    let rest = path;
    for (let cut; (cut = Math.max(rest.lastIndexOf('/', STRIDE), rest.indexOf('/'))) >= 0;) {
      process.chdir(rest.slice(0, cut + 1));
      rest = rest.slice(cut + 1);
    }
    return use(rest);
  } catch (error) {
    throw Object.assign(error as Error, { path, dest: undefined });
  } finally {
    process.chdir(home);
  }
}
