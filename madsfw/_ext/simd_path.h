/* One instruction set's copy of the kernels. Expects PATH, LANES, TARGET and perhaps NATIVE. */
#define JOIN_(name, path) name##_##path
#define JOIN(name, path) JOIN_(name, path)
#define QUOTE_(path) #path
#define QUOTE(path) QUOTE_(path)
/* Gives a function or a type a name of its own in each copy. */
#define V(name) JOIN(name, PATH)
#define vec V(vec)
#define bits V(bits)
#define KERNEL static TARGET
#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline)) TARGET
#else
#define INLINE static inline
#endif

#include "simd_math.h"
#include "simd_fit.h"
#include "simd_models.h"
#include "simd_sigma.h"
#include "simd_project.h"

static const simd_t V(kernels) = {
    QUOTE(PATH), V(radial), V(distances), V(eliminate), V(discordant),
    V(predict), V(project), V(multiply_add),
};

#undef PATH
#undef LANES
#undef TARGET
#undef NATIVE
