/* The FMI 2.0 runtime of a model that StochMOR has exported:

       dx = (A x + B u) dt + sum_i (G_i + N_i x) dW_i,   y = C x + D u,

   in Ito's sense, or the same in discrete time, where H also feeds the noise through to y.

   resources/model.bin holds the GUID and then little-endian doubles: the numbers of states,
   inputs, outputs, noises and N_i, the sample time (0 if continuous), the noise step, and
   A, B, C, D, G, H, the N_i and x0, each by rows. Real variables are numbered noise_step, u, y,
   x, der(x). All state is in the instance. */

#ifdef _WIN32
#include <windows.h>
#define VISIBLE __declspec(dllexport)
#else
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#define VISIBLE __attribute__((visibility("default")))
#endif
#include <ctype.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef FMI2_FUNCTION_PREFIX
#define JOINED(a, b) a##b
#define PREFIXED(a, b) JOINED(a, b)
#define FMI(name) PREFIXED(FMI2_FUNCTION_PREFIX, fmi2##name)
#else
#define FMI(name) fmi2##name
#endif

enum { OK = 0, DISCARD = 2, FAILED = 3, GUID_LENGTH = 38, PATH_LENGTH = 4096, TERMS = 18 };
typedef const unsigned *References;
typedef void (*Logger)(void *, const char *, int, const char *, const char *, ...);
typedef struct { Logger logger; void *allocate, *release, *finished, *environment; } Callbacks;
typedef struct {
    int needs_more, terminate, nominals_changed, states_changed, has_next_time;
    double next_time;
} EventInfo;

/* What changes in a run. One block holds it, so that a copy is a saved state. */
typedef struct {
    double time, start, noise_step, ticks;
    uint64_t random;
    int seed, noise, started, sampled;
    double values[]; /* u, x, then the next x, the sampled u and the noise w of discrete steps */
} Run;

typedef struct {
    size_t n, m, p, q, products, run_size;
    double sample_time, default_noise_step, *data, *A, *B, *C, *D, *G, *H, *N, *x0;
    double step, *F, *held, *root, *Q, *term, *spare, *one, *other; /* work for that step */
    double *u, *x, *next, *sampled_u, *w;
    Run *run;
    int cosimulation;
    char *name;
    Callbacks callbacks;
} Instance;

static int fail(const Instance *c, const char *cause)
{
    if (c->callbacks.logger)
        c->callbacks.logger(c->callbacks.environment, c->name, FAILED, "logStatusError", cause);
    return FAILED;
}

/* Reading the model */

static FILE *open_in(const char *folder, const char *file)
{
    char path[PATH_LENGTH + 40];
    snprintf(path, sizeof path, "%s%s", folder, file);
#ifdef _WIN32
    wchar_t wide[PATH_LENGTH + 40];
    if (MultiByteToWideChar(CP_UTF8, MB_ERR_INVALID_CHARS, path, -1, wide, PATH_LENGTH + 40))
        return _wfopen(wide, L"rb");
#endif
    return fopen(path, "rb");
}

static FILE *open_at_uri(const char *uri)
{
    char path[PATH_LENGTH];
    size_t k = 0;
    if (!uri || strlen(uri) + 3 > sizeof path) return NULL;
    if (!strncmp(uri, "file://localhost/", 17)) uri += 16;
    else if (!strncmp(uri, "file:///", 8)) uri += 7;
    else if (!strncmp(uri, "file:", 5)) uri += 5;
#ifdef _WIN32
    const char *drive = uri + strspn(uri, "/");
    if (drive[0] && drive[1] == ':') uri = drive;
#endif
    for (; *uri; uri++) {
        if (*uri == '%' && isxdigit((unsigned char)uri[1]) && isxdigit((unsigned char)uri[2])) {
            char digits[3] = {uri[1], uri[2], 0};
            path[k++] = (char)strtol(digits, NULL, 16);
            uri += 2;
        } else {
            path[k++] = *uri;
        }
    }
    path[k] = 0;
    return open_in(path, "/model.bin");
}

/* Some importers pass no location. The library itself lies in binaries/<platform>. */
static FILE *open_beside_library(void)
{
    static const char anchor = 0;
    char path[PATH_LENGTH], *end;
#ifdef _WIN32
    HMODULE module;
    wchar_t wide[PATH_LENGTH];
    DWORD how = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
    if (!GetModuleHandleExA(how, &anchor, &module) || !GetModuleFileNameW(module, wide, PATH_LENGTH)
        || !WideCharToMultiByte(CP_UTF8, 0, wide, -1, path, PATH_LENGTH, NULL, NULL))
        return NULL;
    end = strrchr(path, '\\');
#else
    Dl_info found;
    if (!dladdr(&anchor, &found) || !found.dli_fname) return NULL;
    snprintf(path, sizeof path, "%s", found.dli_fname);
    end = strrchr(path, '/');
#endif
    if (!end) return NULL;
    *end = 0;
    return open_in(path, "/../../resources/model.bin");
}

static double *taken(double **from, size_t count)
{
    *from += count;
    return *from - count;
}

static const char *read_model(Instance *c, FILE *file, const char *guid)
{
    char stored[GUID_LENGTH + 1] = {0};
    double head[7], *at;
    size_t n, m, p, q, count, i;
    if (fread(stored, GUID_LENGTH, 1, file) != 1 || fread(head, sizeof head, 1, file) != 1)
        return "resources/model.bin is damaged.";
    if (!guid || strcmp(stored, guid)) return "The GUID is not that of resources/model.bin.";
    for (i = 0; i < 5; i++)
        if (!(head[i] >= 0 && head[i] <= 1e6)) return "resources/model.bin is damaged.";
    c->n = n = (size_t)head[0], c->m = m = (size_t)head[1], c->p = p = (size_t)head[2];
    c->q = q = (size_t)head[3], c->products = head[4] > 0 ? q : 0;
    c->sample_time = head[5], c->default_noise_step = head[6];
    count = (n + p) * (n + m + q) + c->products * n * n + n;
    c->run_size = sizeof(Run) + (2 * n + 2 * m + q) * sizeof(double);
    c->data = at = calloc(count + 4 * n * n + n * (n + m) + n * m + 2 * n, sizeof(double));
    c->run = calloc(1, c->run_size);
    if (!at || !c->run) return "There is not enough memory.";
    if (fread(at, sizeof(double), count, file) != count) return "resources/model.bin is cut short.";
    c->A = taken(&at, n * n), c->B = taken(&at, n * m), c->C = taken(&at, p * n);
    c->D = taken(&at, p * m), c->G = taken(&at, n * q), c->H = taken(&at, p * q);
    c->N = taken(&at, c->products * n * n), c->x0 = taken(&at, n);
    c->F = taken(&at, n * n), c->held = taken(&at, n * m), c->root = taken(&at, n * n);
    c->Q = taken(&at, n * n), c->term = taken(&at, n * n), c->spare = taken(&at, n * (n + m));
    c->one = taken(&at, n), c->other = at;
    at = c->run->values;
    c->u = taken(&at, m), c->x = taken(&at, n), c->next = taken(&at, n);
    c->sampled_u = taken(&at, m), c->w = at;
    return NULL;
}

/* Numerics */

#define EACH(i, count) for (size_t i = 0; i < (count); i++)

static double dot(const double *a, const double *b, size_t count)
{
    double sum = 0;
    EACH(i, count) sum += a[i] * b[i];
    return sum;
}

/* out = factor X Y, for a square X of size n. */
static void multiply(double *out, double factor, const double *X, const double *Y, size_t n,
                     size_t columns)
{
    EACH(i, n * columns) out[i] = 0;
    EACH(i, n) EACH(k, n) EACH(j, columns)
        out[i * columns + j] += factor * X[i * n + k] * Y[k * columns + j];
}

/* Steele, Lea and Flood's SplitMix64, through the Box-Muller transform. */
static double normal(Run *run)
{
    double uniform[2];
    EACH(i, 2) {
        uint64_t z = run->random += 0x9e3779b97f4a7c15u;
        z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
        z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
        uniform[i] = ((double)((z ^ (z >> 31)) >> 12) + 0.5) / 4503599627370496.0;
    }
    return sqrt(-2 * log(uniform[0])) * cos(6.283185307179586 * uniform[1]);
}

static int is_noisy(const Instance *c) { return c->q && c->run->noise; }

static void draw(Instance *c, double scale)
{
    EACH(i, c->q) c->w[i] = is_noisy(c) ? scale * normal(c->run) : 0;
}

/* Adds sum_i (G_i + N_i x) w_i. */
static void add_noise(const Instance *c, double *sum)
{
    size_t n = c->n;
    EACH(i, n) {
        sum[i] += dot(c->G + i * c->q, c->w, c->q);
        EACH(k, c->products) sum[i] += c->w[k] * dot(c->N + (k * n + i) * n, c->x, n);
    }
}

/* Cholesky's factor of Q, which may be singular, pivoting on each variance's remaining share. */
static void factorise(Instance *c)
{
    size_t n = c->n;
    double *Q = c->Q, *variance = c->one;
    EACH(i, n) variance[i] = Q[i * n + i];
    EACH(i, n * n) c->root[i] = 0;
    EACH(k, n) {
        size_t pivot = n;
        double best = 1e-14;
        EACH(i, n) if (variance[i] > 0 && Q[i * n + i] > best * variance[i])
            best = Q[i * n + i] / variance[i], pivot = i;
        if (pivot == n) return;
        EACH(i, n) c->root[i * n + k] = Q[i * n + pivot] / sqrt(Q[pivot * n + pivot]);
        EACH(i, n) EACH(j, n) Q[i * n + j] -= c->root[i * n + k] * c->root[j * n + k];
    }
}

/* F = exp(A h) - I, the response to held inputs, and the factor of the noise's covariance:
   by Taylor series over a short step, which is then doubled. */
static void discretise(Instance *c, double step)
{
    size_t n = c->n, m = c->m;
    double norm = 0, h = step, *F = c->F, *Q = c->Q, *term = c->term, *spare = c->spare;
    int doublings = 0, additive = c->q && !c->products;
    /* Steps that differ only by the round-off of the importer's clock share their matrices. */
    if (fabs(step - c->step) <= 1e-13 * step) return;
    c->step = step;
    EACH(i, n) {
        double sum = 0;
        EACH(j, n) sum += fabs(c->A[i * n + j]) + fabs(c->A[j * n + i]);
        if (sum > norm) norm = sum;
    }
    for (; h * norm > 0.5; h /= 2) doublings++;
    EACH(i, n * n) Q[i] = term[i] = i % (n + 1) ? 0 : h;
    EACH(k, TERMS) {
        multiply(spare, h / (double)(k + 2), c->A, term, n, n);
        EACH(i, n * n) Q[i] += term[i] = spare[i];
    }
    multiply(F, 1, c->A, Q, n, n);
    multiply(c->held, 1, Q, c->B, n, m);
    EACH(i, n) EACH(j, n)
        Q[i * n + j] = term[i * n + j] = h * dot(c->G + i * c->q, c->G + j * c->q, c->q);
    if (additive) EACH(k, TERMS) {
        multiply(spare, h / (double)(k + 2), c->A, term, n, n);
        EACH(i, n) EACH(j, n) Q[i * n + j] += term[i * n + j] = spare[i * n + j] + spare[j * n + i];
    }
    while (doublings--) {
        if (additive) {
            multiply(term, 1, F, Q, n, n);
            EACH(i, n * n) term[i] += Q[i];
            EACH(i, n) EACH(j, n) Q[i * n + j] += term[i * n + j] + dot(term + i * n, F + j * n, n);
        }
        multiply(spare, 1, F, c->held, n, m);
        EACH(i, n * m) c->held[i] = 2 * c->held[i] + spare[i];
        multiply(spare, 1, F, F, n, n);
        EACH(i, n * n) F[i] = 2 * F[i] + spare[i];
    }
    if (additive) factorise(c);
}

static void drift(Instance *c)
{
    size_t n = c->n, m = c->m;
    EACH(i, n) c->one[i] = dot(c->F + i * n, c->x, n) + dot(c->held + i * m, c->u, m);
    EACH(i, n) c->x[i] += c->one[i];
}

/* Exact in the mean, and in law under additive noise. Multiplicative noise strikes in the middle
   of each of some shorter steps. */
static void advance(Instance *c, double step)
{
    size_t n = c->n;
    if (is_noisy(c) && c->products) {
        double parts = ceil(step / c->run->noise_step * (1 - 1e-9));
        discretise(c, step / parts / 2);
        for (double k = 0; k < parts; k++) {
            drift(c);
            draw(c, sqrt(step / parts));
            memcpy(c->other, c->x, n * sizeof(double));
            add_noise(c, c->other);
            memcpy(c->x, c->other, n * sizeof(double));
            drift(c);
        }
        return;
    }
    discretise(c, step);
    drift(c);
    if (!is_noisy(c)) return;
    EACH(i, n) c->one[i] = normal(c->run);
    EACH(i, n) c->x[i] += dot(c->root + i * n, c->one, n);
}

/* In model exchange the noise is held between events, which would converge to Stratonovich's
   solution. The last term makes it Ito's. */
static void rates(Instance *c, double *out)
{
    size_t n = c->n;
    EACH(i, n) out[i] = dot(c->A + i * n, c->x, n) + dot(c->B + i * c->m, c->u, c->m);
    if (!is_noisy(c) || c->cosimulation) return;
    add_noise(c, out);
    EACH(k, c->products) {
        const double *N = c->N + k * n * n;
        EACH(i, n) c->other[i] = c->G[i * c->q + k] + dot(N + i * n, c->x, n);
        EACH(i, n) out[i] -= dot(N + i * n, c->other, n) / 2;
    }
}

/* The clock ticks at each sample of a discrete model, and at each new value of held noise. */

static double period(const Instance *c) { return c->sample_time ? c->sample_time : c->run->noise_step; }

static double next_tick(const Instance *c) { return c->run->start + (c->run->ticks + 1) * period(c); }

static int is_due(const Instance *c, double tick) { return c->run->time >= tick - 1e-7 * period(c); }

static void sample(Instance *c)
{
    size_t n = c->n, m = c->m;
    memcpy(c->sampled_u, c->u, m * sizeof(double));
    EACH(i, n) c->next[i] = dot(c->A + i * n, c->x, n) + dot(c->B + i * m, c->u, m);
    add_noise(c, c->next);
    c->run->sampled = 1;
}

static int is_at_tick(const Instance *c)
{
    return c->run->time <= next_tick(c) - (1 - 1e-7) * period(c);
}

static void catch_up(Instance *c)
{
    while (is_due(c, next_tick(c))) {
        if (c->sample_time) {
            if (!c->run->sampled) sample(c);
            memcpy(c->x, c->next, c->n * sizeof(double));
        }
        c->run->ticks++, c->run->sampled = 0;
        draw(c, c->sample_time ? 1 : 1 / sqrt(period(c)));
    }
}

static double output(const Instance *c, size_t i)
{
    const double *u = c->run->sampled && !is_at_tick(c) ? c->sampled_u : c->u;
    return dot(c->C + i * c->n, c->x, c->n) + dot(c->D + i * c->m, u, c->m)
           + dot(c->H + i * c->q, c->w, c->q);
}

/* The functions of the standard */

VISIBLE const char *FMI(GetTypesPlatform)(void) { return "default"; }
VISIBLE const char *FMI(GetVersion)(void) { return "2.0"; }

VISIBLE void FMI(FreeInstance)(Instance *c)
{
    if (c) free(c->data), free(c->run), free(c->name), free(c);
}

VISIBLE int FMI(Reset)(Instance *c)
{
    memset(c->run, 0, c->run_size);
    c->run->noise_step = c->default_noise_step, c->run->seed = c->run->noise = 1;
    memcpy(c->x, c->x0, c->n * sizeof(double));
    return OK;
}

VISIBLE Instance *FMI(Instantiate)(const char *name, int type, const char *guid,
                                   const char *resources, const Callbacks *callbacks, int visible,
                                   int logging)
{
    Instance *c = calloc(1, sizeof *c);
    const char *problem = "resources/model.bin cannot be opened.";
    FILE *file;
    (void)visible, (void)logging;
    if (!c) return NULL;
    if (callbacks) c->callbacks = *callbacks;
    if (name && (c->name = malloc(strlen(name) + 1))) strcpy(c->name, name);
    c->cosimulation = type == 1;
    if ((file = open_at_uri(resources)) || (file = open_beside_library())) {
        problem = read_model(c, file, guid);
        fclose(file);
    }
    if (problem) {
        fail(c, problem);
        FMI(FreeInstance)(c);
        return NULL;
    }
    FMI(Reset)(c);
    return c;
}

VISIBLE int FMI(SetupExperiment)(Instance *c, int has_tolerance, double tolerance, double start,
                                 int has_stop, double stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    c->run->time = c->run->start = start;
    return OK;
}

VISIBLE int FMI(ExitInitializationMode)(Instance *c)
{
    c->run->random = (uint64_t)(uint32_t)c->run->seed * 0xd1342543de82ef95u;
    c->run->started = 1;
    draw(c, c->sample_time ? 1 : 1 / sqrt(period(c)));
    return OK;
}

VISIBLE int FMI(GetReal)(Instance *c, References references, size_t count, double *values)
{
    int has_rates = 0;
    EACH(k, count) {
        size_t i = references[k];
        if (i-- == 0) values[k] = c->run->noise_step;
        else if (i < c->m) values[k] = c->u[i];
        else if ((i -= c->m) < c->p) values[k] = output(c, i);
        else if ((i -= c->p) < c->n) values[k] = c->x[i];
        else if ((i -= c->n) < c->n) {
            if (!has_rates++) rates(c, c->one);
            values[k] = c->one[i];
        } else return fail(c, "There is no real variable with this reference.");
    }
    return OK;
}

VISIBLE int FMI(SetReal)(Instance *c, References references, size_t count, const double *values)
{
    EACH(k, count) {
        size_t i = references[k], first_state = 1 + c->m + c->p;
        if (!isfinite(values[k])) return fail(c, "A value is not a finite number.");
        if (i == 0 && values[k] <= 0) return fail(c, "noise_step must be positive.");
        if (i == 0 && (!c->run->started || values[k] == c->run->noise_step))
            c->run->noise_step = values[k];
        else if (i > 0 && i <= c->m) c->u[i - 1] = values[k];
        else if (i >= first_state && i < first_state + c->n) c->x[i - first_state] = values[k];
        else return fail(c, "This real variable cannot be set now.");
    }
    return OK;
}

#define PARAMETER(Type, field)                                                                     \
    VISIBLE int FMI(Get##Type)(Instance *c, References references, size_t count, int *values)      \
    {                                                                                              \
        EACH(k, count) {                                                                           \
            if (references[k]) return fail(c, "There is no variable with this reference.");        \
            values[k] = c->run->field;                                                             \
        }                                                                                          \
        return OK;                                                                                 \
    }                                                                                              \
    VISIBLE int FMI(Set##Type)(Instance *c, References references, size_t count, const int *values)\
    {                                                                                              \
        EACH(k, count) {                                                                           \
            if (references[k] || (c->run->started && values[k] != c->run->field))                  \
                return fail(c, "This variable cannot be set now.");                                \
            c->run->field = values[k];                                                             \
        }                                                                                          \
        return OK;                                                                                 \
    }
PARAMETER(Integer, seed)
PARAMETER(Boolean, noise)

VISIBLE int FMI(GetFMUstate)(Instance *c, void **state)
{
    if (!*state && !(*state = malloc(c->run_size))) return fail(c, "There is not enough memory.");
    memcpy(*state, c->run, c->run_size);
    return OK;
}

VISIBLE int FMI(SetFMUstate)(Instance *c, void *state)
{
    if (!state) return fail(c, "There is no saved state.");
    memcpy(c->run, state, c->run_size);
    return OK;
}

VISIBLE int FMI(FreeFMUstate)(Instance *c, void **state)
{
    (void)c;
    if (state) free(*state), *state = NULL;
    return OK;
}

VISIBLE int FMI(DoStep)(Instance *c, double time, double step, int no_rollback)
{
    (void)no_rollback;
    if (!(step >= 0 && isfinite(time + step))) return fail(c, "The step must be a positive number.");
    c->run->time = time + step;
    if (c->sample_time) {
        catch_up(c);
        if (!c->run->sampled && !is_at_tick(c)) sample(c);
    } else if (step > 0) {
        advance(c, step);
    }
    return OK;
}

VISIBLE int FMI(NewDiscreteStates)(Instance *c, EventInfo *event)
{
    memset(event, 0, sizeof *event);
    if (c->sample_time || is_noisy(c)) {
        catch_up(c);
        if (c->sample_time && is_at_tick(c)) sample(c);
        event->has_next_time = 1, event->next_time = next_tick(c);
    }
    return OK;
}

VISIBLE int FMI(SetTime)(Instance *c, double time)
{
    c->run->time = time;
    return OK;
}

VISIBLE int FMI(CompletedIntegratorStep)(Instance *c, int no_rollback, int *event, int *terminate)
{
    (void)c, (void)no_rollback;
    *event = *terminate = 0;
    return OK;
}

#define ON_STATES(name, type, work)                                                                \
    VISIBLE int FMI(name)(Instance *c, type *values, size_t count)                                 \
    {                                                                                              \
        if (count && count != c->n) return fail(c, "The number of states is wrong.");              \
        if (count) { work; }                                                                       \
        return OK;                                                                                 \
    }
ON_STATES(SetContinuousStates, const double, memcpy(c->x, values, count * sizeof(double)))
ON_STATES(GetContinuousStates, double, memcpy(values, c->x, count * sizeof(double)))
ON_STATES(GetDerivatives, double, rates(c, values))
ON_STATES(GetNominalsOfContinuousStates, double, EACH(i, count) values[i] = 1)

/* These need no work, or are declared as not supported. The C calling conventions of 64-bit
   systems let them leave out the arguments that they do not read. */
#define ANSWERS(name, status) VISIBLE int FMI(name)(Instance *c) { (void)c; return status; }
ANSWERS(SetDebugLogging, OK)
ANSWERS(EnterInitializationMode, OK)
ANSWERS(EnterEventMode, OK)
ANSWERS(EnterContinuousTimeMode, OK)
ANSWERS(GetEventIndicators, OK)
ANSWERS(GetString, OK)
ANSWERS(SetString, OK)
ANSWERS(Terminate, OK)
ANSWERS(GetStatus, DISCARD)
ANSWERS(GetRealStatus, DISCARD)
ANSWERS(GetIntegerStatus, DISCARD)
ANSWERS(GetBooleanStatus, DISCARD)
ANSWERS(GetStringStatus, DISCARD)
ANSWERS(CancelStep, fail(c, "No step is pending."))
ANSWERS(SerializedFMUstateSize, fail(c, "The state cannot be serialised."))
ANSWERS(SerializeFMUstate, fail(c, "The state cannot be serialised."))
ANSWERS(DeSerializeFMUstate, fail(c, "The state cannot be serialised."))
ANSWERS(GetDirectionalDerivative, fail(c, "Directional derivatives are not provided."))
ANSWERS(SetRealInputDerivatives, fail(c, "Inputs are held, and have no derivatives."))
ANSWERS(GetRealOutputDerivatives, fail(c, "The derivatives of outputs are not provided."))
