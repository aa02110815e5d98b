/** The text of each of the console's files, by the path at which it is served. */
export type PageFiles = Readonly<Record<string, string>>;

/** The build replaces this module with one that holds the files, so that none is read at run time. */
export const builtPage: PageFiles | undefined = undefined;
