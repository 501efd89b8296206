(** [F] is a field with [p] elements, and the [ring] tactic works in it. *)

From Coq Require Import Eqdep_dec Lia Znumtheory.
From Express Require Import Claims Counting Primality.
Local Open Scope Z_scope.

Lemma p_large : 2 ^ 127 < p.
Proof. reflexivity. Qed.

Lemma value_injective a b : value a = value b -> a = b.
Proof. destruct a as [a Ha], b as [b Hb]. cbn [value]. intros <-. f_equal. apply UIP_dec, Z.eq_dec. Qed.

Lemma value_range a : 0 <= value a < p.
Proof. rewrite <- (reduced a). now apply Z.mod_pos_bound. Qed.

Lemma element_value a : element (value a) = a.
Proof. apply value_injective, reduced. Qed.

Lemma element_eq x y : element x = element y <-> x mod p = y mod p.
Proof. split; [apply (f_equal value) | exact (value_injective (element x) (element y))]. Qed.

Lemma element_injective x y : 0 <= x < p -> 0 <= y < p -> element x = element y -> x = y.
Proof. intros Hx Hy. now rewrite element_eq, !Z.mod_small. Qed.

Lemma equal_spec a b : reflect (a = b) (a =? b)%F.
Proof. apply iff_reflect. unfold equal. rewrite Z.eqb_eq. split; [congruence | apply value_injective]. Qed.

Lemma equal_true a b : (a =? b)%F = true <-> a = b.
Proof. symmetry. apply reflect_iff, equal_spec. Qed.

Lemma F_dec (a b : F) : {a = b} + {a <> b}.
Proof. apply (reflect_dec _ _ (equal_spec a b)). Qed.

Lemma element_add x y : element (x + y) = (element x + element y)%F.
Proof. apply element_eq, Zplus_mod. Qed.

Lemma element_sub x y : element (x - y) = (element x - element y)%F.
Proof. apply element_eq, Zminus_mod. Qed.

Lemma element_mul x y : element (x * y) = (element x * element y)%F.
Proof. apply element_eq, Zmult_mod. Qed.

Lemma element_neg x : element (- x) = (- element x)%F.
Proof. exact (element_sub 0 x). Qed.

Lemma F_ring : ring_theory 0%F 1%F add mul sub neg eq.
Proof.
  split; repeat (intros a; rewrite <- (element_value a); generalize (value a); clear a; intro).
  all: repeat rewrite <- ?element_add, <- ?element_sub, <- ?element_mul, <- ?element_neg.
  all: f_equal; ring.
Qed.

(** Coefficients are compared modulo [p], so [ring] knows that [2 * half = 1]. *)
Lemma F_coefficients :
  ring_morph 0%F 1%F add mul sub neg eq 0 1 Z.add Z.mul Z.sub Z.opp
             (fun x y => x mod p =? y mod p) element.
Proof.
  split; auto using element_add, element_sub, element_mul, element_neg.
  intros x y. now rewrite Z.eqb_eq, element_eq.
Qed.

Ltac F_constant t :=
  lazymatch t with
  | element ?n => lazymatch isZcst n with true => n | _ => constr:(NotConstant) end
  | _ => constr:(NotConstant)
  end.

Lemma half_constant : half = element 170141183460469231731687303715884105649.
Proof. now apply element_eq. Qed.

Ltac unfold_half := rewrite ?half_constant.

Add Ring F_ring : F_ring (morphism F_coefficients, constants [F_constant], preprocess [unfold_half]).

Local Open Scope F_scope.

Lemma one_nonzero : 1 <> 0.
Proof. now intros E%equal_true. Qed.

Lemma inverse_exists a : a <> 0 -> exists b, a * b = 1.
Proof.
  intros Ha. pose proof (value_range a).
  assert (value a <> 0%Z) by (intros E; apply Ha; now rewrite <- (element_value a), E).
  destruct (rel_prime_bezout (value a) p) as [u v E].
  { apply rel_prime_le_prime; [apply p_prime | lia]. }
  exists (element u). rewrite <- (element_value a), <- element_mul, <- E.
  apply element_eq. now rewrite Z_mod_plus_full, Z.mul_comm.
Qed.

Lemma sub_zero a b : a - b = 0 <-> a = b.
Proof. split; [intros E | intros ->; ring]. transitivity (a - b + b); [|rewrite E]; ring. Qed.

Lemma cancel a b : a <> 0 -> a * b = 0 -> b = 0.
Proof.
  intros [i Hi]%inverse_exists E.
  transitivity (a * i * b); [rewrite Hi; ring|]. transitivity (a * b * i); [|rewrite E]; ring.
Qed.

Lemma cancel_difference x y b : x <> y -> (x - y) * b = 0 -> b = 0.
Proof. intros H. apply cancel. now rewrite sub_zero. Qed.

(** A quadratic with three roots is the zero polynomial. *)
Lemma three_roots a b c (q : F -> F) x y z :
  (forall t, q t = a * t * t + b * t + c) -> q x = 0 -> q y = 0 -> q z = 0 ->
  x <> y -> x <> z -> y <> z -> a = 0 /\ b = 0 /\ c = 0.
Proof.
  intros Hq Hx Hy Hz Hxy Hxz Hyz.
  assert (slope : forall u, q u = 0 -> x <> u -> a * (x + u) + b = 0).
  { intros u Hu Hxu. apply (cancel_difference x u _ Hxu).
    transitivity (q x - q u); [rewrite !Hq | rewrite Hx, Hu]; ring. }
  assert (Ha : a = 0).
  { apply (cancel_difference y z _ Hyz).
    transitivity ((a * (x + y) + b) - (a * (x + z) + b)); [|rewrite !slope by assumption]; ring. }
  assert (Hb : b = 0) by (rewrite <- (slope y Hy Hxy), Ha; ring).
  repeat split; try assumption. rewrite <- Hx, Hq, Ha, Hb. ring.
Qed.

Lemma field_size : at_most p (fun _ : F => True).
Proof. apply (at_most_injective value); auto using value_range, value_injective. discriminate. Qed.

(** From here on, the laws above stand in for the definitions. *)
Global Opaque p element add sub mul neg equal half.
