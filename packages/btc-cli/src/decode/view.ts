/** The two ways to show one thing. */
export interface View {
  lines(): Iterable<string>;
  json(): object | Promise<object>;
}

/** Core's JSON has descriptors, whose package is loaded only for it. */
export function loadCoreJson(): Promise<typeof import('../decoded.ts')> {
  return import('../decoded.ts');
}

export function hex32(value: number): string {
  return value.toString(16).padStart(8, '0');
}

export function dateOf(seconds: number): string {
  return `${new Date(seconds * 1000).toISOString().slice(0, 19).replace('T', ' ')} UTC`;
}
