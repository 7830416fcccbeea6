// The types of the server's documents, and of what every view is given. Only the type check reads this file.
// `make check` generates "#openapi" from docs/openapi.json.

/** @import * as Api from "#openapi" */

/**
 * A document as the server sends it. The schema calls a field with a default optional, but an answer always has it.
 * @template T
 * @typedef {T extends Api.Cell ? T : T extends object ? { [K in keyof T]-?: Sent<T[K]> } : T} Sent
 */

/** @typedef {Sent<Api.Answer>} Answer */
/** @typedef {Api.Cell} Cell */
/** @typedef {Sent<Api.Column>} Column */
/** @typedef {Sent<Api.ConvergenceRow>} ConvergenceRow */
/** @typedef {Sent<Api.Downloads>} Downloads */
/** @typedef {Sent<Api.ExportPeriod>} ExportPeriod */
/** @typedef {Api.Fact} Fact */
/** @typedef {Sent<Api.FeederSummary>} FeederSummary */
/** @typedef {Sent<Api.FigureCaption>} FigureCaption */
/** @typedef {Sent<Api.Health>} Health */
/** @typedef {Sent<Api.ImportedFeeder>} ImportedFeeder */
/** @typedef {Sent<Api.ImportedProfile>} ImportedProfile */
/** @typedef {Sent<Api.Job>} Job */
/** @typedef {Sent<Api.LiveView>} LiveView */
/** @typedef {Sent<Api.Presentation>} Presentation */
/** @typedef {Sent<Api.ProblemDocument>} ProblemDocument */
/** @typedef {Sent<Api.ProblemItem>} ProblemItem */
/** @typedef {Sent<Api.ProfileSummary>} ProfileSummary */
/** @typedef {Sent<Api.Rerun>} Rerun */
/** @typedef {Sent<Api.Section>} Section */
/** @typedef {Sent<Api.Table>} Table */
/** @typedef {Sent<Api.TableReading>} TableReading */
/** @typedef {Api.GetRequestResponse} JobRequest */
/** @typedef {ImportedFeeder | ImportedProfile} Imported */

/**
 * The items of each list, by its path.
 * @typedef {{ "/v1/feeders": FeederSummary, "/v1/jobs": Job, "/v1/profiles": ProfileSummary }} Lists
 */

/**
 * What a GET of the path answers. The first pattern that fits counts.
 * @template {string} Path
 * @typedef {Path extends `${infer List extends keyof Lists}?${string}` ? { items: Lists[List][], next: string | null }
 *   : Path extends `${string}/presentation` ? Presentation
 *   : Path extends `${string}/presentation/live` ? LiveView
 *   : Path extends `${string}/presentation/table?${string}` ? Table
 *   : Path extends `/v1/jobs/${string}/request` ? JobRequest
 *   : Path extends `/v1/jobs/${string}/${string}` ? unknown
 *   : Path extends `/v1/jobs/${string}` ? Job
 *   : unknown} Got
 */

/**
 * What a POST to the path answers.
 * @template {string} Path
 * @typedef {Path extends "/v1/jobs" ? Job
 *   : Path extends "/v1/feeders/import" ? ImportedFeeder
 *   : Path extends "/v1/profiles" ? ImportedProfile
 *   : unknown} Posted
 */

/**
 * @typedef {object} Visit What a view is given.
 * @property {string} id The id in the address, if the view's pattern has one.
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal It aborts when the user leaves the view.
 * @property {() => Promise<void>} refresh Shows the view anew.
 */

/**
 * @typedef {object} Source Where a presentation's figures and long tables are fetched from.
 * @property {string} path The path of the job or feeder.
 * @property {AbortSignal} signal The view's signal.
 */

export {};
