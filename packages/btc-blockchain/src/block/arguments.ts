// Checks of what callers pass, for those whom no compiler checks.

export function requireInteger(
  value: unknown,
  field: string,
  min: number,
  max = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
  throw new RangeError(`${field}: expected a whole number, ${range}`);
}

export function toHash(value: unknown, field = 'hash'): string {
  if (typeof value === 'string' && /^[0-9a-f]{64}$/i.test(value)) return value.toLowerCase();
  throw new TypeError(`${field}: expected 64 hex digits`);
}

/** A number counts as no options, for `list.map(f)` passes an index. */
export function requireOptions<T extends object>(options: T | undefined): Partial<T> {
  if (options === undefined || typeof options === 'number') return {};
  if (typeof options === 'object' && options !== null && !('aborted' in options)) return options;
  throw new TypeError('options: expected an object of named options');
}

export function requireList<T>(list: readonly T[], field: string): readonly T[] {
  if (Array.isArray(list)) return list;
  throw new TypeError(`${field}: expected an array`);
}

/** Undefined passes. */
export function requireType(value: unknown, field: string, type: 'bigint' | 'boolean' | 'function'): void {
  if (value !== undefined && typeof value !== type) throw new TypeError(`${field}: expected a ${type}`);
}

export function requireFunction(value: unknown, field: string): void {
  requireType(value ?? null, field, 'function');
}
