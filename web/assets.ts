/** A file that is served beside the scripts, under whatever path that is. */
export function assetUrl(name: string): string {
  return new URL(name, import.meta.url).href;
}
