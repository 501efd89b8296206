(** The modulus is a multiple of 3.

    In model/Field.v:
    - 2 ^ 128 - 159
    + 2 ^ 128 - 157
*)

Import Lia Znumtheory.
Local Open Scope Z_scope.

Theorem p_is_prime_is_false : ~ p_is_prime.
Proof.
  intros H. assert (divides : (3 | p)) by now exists (p / 3).
  apply (prime_divisors p H) in divides. unfold p in divides. lia.
Qed.

Theorem F_is_a_field_is_false : ~ F_is_a_field.
Proof.
  intros (_ & _ & H). destruct (H (element 3)) as [b E%(f_equal value)]; [now intros E%(f_equal value)|].
  change ((3 * value b) mod p = 1) in E. unfold p in E. Z.div_mod_to_equations. lia.
Qed.
