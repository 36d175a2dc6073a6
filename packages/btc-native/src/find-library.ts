import { delimiter, isAbsolute, join } from 'node:path';

/** The soname rises with each change to the interface, none of which has touched verification. */
const VERSIONS = Array.from({ length: 21 }, (_, index) => 20 - index);

/**
 * Where libsecp256k1 may be, newest first. Outside Linux the paths are absolute, because a bare name would
 * also be looked for in the current folder.
 */
export function libraryCandidates(): string[] {
  const inFolders = (folders: string[], names: string[]): string[] =>
    folders.flatMap((folder) => names.map((name) => join(folder, name)));
  if (process.platform === 'darwin') {
    const names = ['libsecp256k1.dylib', ...VERSIONS.map((version) => `libsecp256k1.${version}.dylib`)];
    return inFolders(['/opt/homebrew/lib', '/usr/local/lib', '/opt/local/lib'], names);
  }
  if (process.platform === 'win32') {
    const names = [
      ...VERSIONS.map((version) => `libsecp256k1-${version}.dll`),
      'libsecp256k1.dll',
      'secp256k1.dll',
    ];
    return inFolders((process.env.PATH ?? '').split(delimiter).filter(isAbsolute), names);
  }
  return [...VERSIONS.map((version) => `libsecp256k1.so.${version}`), 'libsecp256k1.so'];
}
