/** A bare value in place of the options would otherwise be ignored, and the defaults used in silence. */
export function requireOptions<T extends object>(options: T, name = 'options'): T {
  if (typeof options === 'object' && options !== null && !Array.isArray(options)) return options;
  throw new TypeError(
    `${name}: expected an object of named fields, got ${Array.isArray(options) ? 'a list' : typeof options}`,
  );
}
