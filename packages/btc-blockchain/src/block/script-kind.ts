/** The output scripts that are a hash or a key in a fixed frame. A script's kind is its place here, from 1. */
export const SCRIPT_FRAMES: readonly {
  readonly start: readonly number[];
  readonly size: number;
  readonly end: readonly number[];
}[] = [
  { start: [0x76, 0xa9, 20], size: 20, end: [0x88, 0xac] },
  { start: [0xa9, 20], size: 20, end: [0x87] },
  { start: [0x00, 20], size: 20, end: [] },
  { start: [0x00, 32], size: 32, end: [] },
  { start: [0x51, 32], size: 32, end: [] },
];

export const ScriptKind = { other: 0, p2pkh: 1, p2sh: 2, p2wpkh: 3, p2wsh: 4, p2tr: 5 } as const;

/** Of the script that lies in `bytes` from `at` to `end`. */
export function scriptKindOf(bytes: Uint8Array, at = 0, end = bytes.length): number {
  const start = ((bytes[at] as number) << 8) | (bytes[at + 1] as number);
  switch (end - at) {
    case 25:
      return start === 0x76a9 && bytes[at + 2] === 20 && bytes[at + 23] === 0x88 && bytes[at + 24] === 0xac
        ? ScriptKind.p2pkh
        : ScriptKind.other;
    case 23:
      return start === 0xa914 && bytes[at + 22] === 0x87 ? ScriptKind.p2sh : ScriptKind.other;
    case 22:
      return start === 0x0014 ? ScriptKind.p2wpkh : ScriptKind.other;
    case 34:
      if (start === 0x0020) return ScriptKind.p2wsh;
      return start === 0x5120 ? ScriptKind.p2tr : ScriptKind.other;
    default:
      return ScriptKind.other;
  }
}
