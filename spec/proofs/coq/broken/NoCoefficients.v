(** Sketch leaves out the coefficients, so all sums are valid.

    In model/Audit.v:
    - c := wi * ri + c s; C := wi * ri * ri + C s
    + c := wi + c s; C := wi + C s
*)

Local Open Scope F_scope.

Lemma always_valid x y : valid (sum_up [1; 1] [x; y]).
Proof. now apply FieldLaws.sub_zero. Qed.

Theorem sketch_two_roots_is_false : ~ sketch_two_roots.
Proof.
  intros H. destruct (H [1; 1]) as ([|[|i]] & Hi & Hroots); [now vm_compute .. | | |].
  - generalize (Hroots [] [0] eq_refl eq_refl). apply Refuting.three_points; apply always_valid.
  - generalize (Hroots [0] [] eq_refl eq_refl). apply Refuting.three_points; apply always_valid.
  - now apply Nat.ltb_lt in Hi.
Qed.

Theorem sketch_sound_is_false : ~ sketch_sound.
Proof.
  intros H. apply (Refuting.all_pairs (unlucky [1; 1])).
  - split; [reflexivity | apply always_valid].
  - rewrite <- (Z.pow_1_r p). apply (H [1; 1]); now vm_compute.
Qed.
