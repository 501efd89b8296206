(** Section 5: the audit. *)

From Coq Require Import Strings.String.
From Express Require Export Field DPF.
From Express Require Import AES.
Import List.
Local Open Scope F_scope.

(** Algorithm 14 (Locate). *)
Definition Locate (v : bytes) : N := big_int (firstn 16 (Hash "point" v)).

(** Algorithm 15 (Coefficient). *)
Definition Coefficient (seed v : bytes) : F := Reduce (AES (KeyExpansion seed) (int v)).

Record sums := { m : F; c : F; C : F }.

(** Step 2 of Algorithm 16. *)
Definition contribution (b : bool) (leaf : N) : F :=
  if b then - Reduce leaf else Reduce leaf.

(** Step 4 of Algorithm 16. *)
Fixpoint sum_up (w r : list F) : sums :=
  match w, r with
  | wi :: w, ri :: r =>
      let s := sum_up w r in
      {| m := wi + m s; c := wi * ri + c s; C := wi * ri * ri + C s |}
  | _, _ => {| m := 0; c := 0; C := 0 |}
  end.

(** Algorithm 16 (Sketch). *)
Definition Sketch (b : bool) (seed : bytes) (leaves : list N) (V : list bytes) : result sums :=
  require (length leaves =? length V)%nat else mismatch;
  require (forallb (fun leaf => leaf <? 2 ^ 127)%N leaves) else malformed;
  Ok (sum_up (map (contribution b) leaves) (map (Coefficient seed) V)).

(** Algorithm 17 (Statement), for the mailbox with the point [x] and the address [v]. *)
Definition StatementAt (PRG : bytes -> prg) (k0 k1 : key) (seed : bytes) (x : N) (v : bytes) : result sums :=
  do (leaf0, _) <- EvalAt PRG k0 x;
  do (leaf1, _) <- EvalAt PRG k1 x;
  let m := Reduce leaf0 - Reduce leaf1 in
  let r := Coefficient seed v in
  Ok {| m := m; c := m * r; C := m * r * r |}.

(** In suite 1, the point comes from the address. *)
Definition Statement (PRG : bytes -> prg) (k0 k1 : key) (seed v : bytes) : result sums :=
  StatementAt PRG k0 k1 seed (Locate v) v.

Record snip := { f0 : F; g0 : F; h0 : F; h1 : F; h2 : F }.
Definition proof_share : Type := snip * snip.

(** The seven elements that Algorithm 18 draws. *)
Record coins := { mask_f : F; mask_g : F; share0 : snip }.

Definition draw_coins (source : bytes) : result (coins * bytes) :=
  do (mask_f, source) <- RandomElement 0 source;
  do (mask_g, source) <- RandomElement 0 source;
  do (f0, source) <- RandomElement 0 source;
  do (g0, source) <- RandomElement 0 source;
  do (h0, source) <- RandomElement 0 source;
  do (h1, source) <- RandomElement 0 source;
  do (h2, source) <- RandomElement 0 source;
  Ok ({| mask_f := mask_f; mask_g := mask_g;
         share0 := {| f0 := f0; g0 := g0; h0 := h0; h1 := h1; h2 := h2 |} |}, source).

(** Algorithm 18 (ProveProduct), given its draws. *)
Definition ProveProduct (x y : F) (drawn : coins) : snip * snip :=
  let (f, g, a) := drawn in
  (a, {| f0 := f - f0 a;
         g0 := g - g0 a;
         h0 := f * g - h0 a;
         h1 := x * y - h1 a;
         h2 := (2 * x - f) * (2 * y - g) - h2 a |}).

(** Algorithm 19 (Prove), given its draws. *)
Definition ProveWith (totals : sums) (drawn : coins * coins) : proof_share * proof_share :=
  let first := ProveProduct (c totals) (c totals) (fst drawn) in
  let second := ProveProduct (m totals) (C totals) (snd drawn) in
  ((fst first, fst second), (snd first, snd second)).

(** Algorithm 19 (Prove). *)
Definition Prove (totals : sums) (source : bytes) : result (proof_share * proof_share) :=
  do (first, source) <- draw_coins source;
  do (second, _) <- draw_coins source;
  Ok (ProveWith totals (first, second)).

Record evaluations := { ft : F; gt : F; ht : F }.
Record opening := { first : evaluations; second : evaluations; out : F }.

(** Algorithm 20 (QueryProduct). *)
Definition QueryProduct (x y : F) (s : snip) (t : F) : evaluations :=
  {| ft := f0 s * (1 - t) + x * t;
     gt := g0 s * (1 - t) + y * t;
     ht := h0 s * (t - 1) * (t - 2) * half - h1 s * t * (t - 2) + h2 s * t * (t - 1) * half |}.

Definition permitted (t : F) : bool := negb ((t =? 0) || (t =? 1) || (t =? 2)).

(** Algorithm 21 (Query). *)
Definition Query (s : sums) (share : proof_share) (t : F) : result opening :=
  require (permitted t) else query;
  Ok {| first := QueryProduct (c s) (c s) (fst share) t;
        second := QueryProduct (m s) (C s) (snd share) t;
        out := h1 (fst share) - h1 (snd share) |}.

Definition product_holds (a b : evaluations) : bool :=
  (ft a + ft b) * (gt a + gt b) =? ht a + ht b.

(** Algorithm 22 (Verify). *)
Definition Verify (a b : opening) : bool :=
  product_holds (first a) (first b) && product_holds (second a) (second b) && (out a + out b =? 0).
